/* Before macOS 12.2, which is Darwin 21.3, a signal corrupts the mask registers of AVX-512. */
#include <stdio.h>

static inline int abf_darwin_keeps_masks(const char *release)
{
    int major = 0, minor = 0;
    return sscanf(release, "%d.%d", &major, &minor) == 2
           && (major > 21 || (major == 21 && minor >= 3));
}
