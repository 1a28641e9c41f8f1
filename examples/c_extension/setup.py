from setuptools import Extension, setup

import abfcore

setup(ext_modules=[Extension("unmix", ["unmix.c"], include_dirs=[abfcore.get_include()])])
