"""Stage 4: the C++ text of the policy struct that csrc/core/policy.h describes."""
