"""Stage 1: from a walk's Python source to typed statements, which `compiler/ir.py` defines."""
