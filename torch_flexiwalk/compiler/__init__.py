"""The walk compiler (the paper's Flexi-Compiler): from a Python class to a C++ policy struct.

source -> parse -> symbolic -> analysis (keys, factoring, outliers, bounds) -> emit -> build
"""
