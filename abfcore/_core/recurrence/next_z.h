/* The first two lines of (ABF) in recurrence.pyx, for one entry. src_c/simd/step.h loops over it,
   once per instruction set.

   momentum is lambda+, and carry is lambda+ s / gamma. y is formed from the current s, which keeps
   the step meaningful when s changes. */
INLINE double next_z(double x, double x_previous, double gradient, double gradient_previous,
                     double z, double step, double momentum, double carry)
{
    /* y+ - y, where y+ = x - s grad f(x) */
    double y_change = (x - x_previous) - step * (gradient - gradient_previous);
    /* z+ = y+ + lambda+ (y+ - y) + (lambda+ s / gamma)(z - x) */
    return x + (momentum * y_change + carry * (z - x) - step * gradient);
}
