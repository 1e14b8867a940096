"""The walk compiler (the paper's Flexi-Compiler): from a Python class to a C++ policy struct.

source -> parse, expressions -> symbolic -> analysis, bounds -> emit, emit_bounds -> build
"""
