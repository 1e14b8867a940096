"""The walk compiler (the paper's Flexi-Compiler): from a Python class to a C++ policy struct.

`program.py` runs the first four stages, which each have a folder: parsing, unfolding, analysing and
emitting. The fifth, `build.py`, turns the C++ into a library.
"""
