from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import abfcore

extension = Extension("smoothing", ["smoothing.pyx"], include_dirs=[abfcore.get_include()])
# include_path lets Cython find abfcore/capi.pxd in an editable install too.
setup(ext_modules=cythonize([extension], include_path=[str(Path(abfcore.__file__).parents[1])]))
