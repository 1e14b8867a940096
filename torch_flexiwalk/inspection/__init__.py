"""Ways to look into a walk: what the compiler found, how the samplers fare, and its exact odds."""

from .explanation import Explanation, explain
from .profiling import Profile, profile
from .reference import transition_probabilities

__all__ = ["Explanation", "Profile", "explain", "profile", "transition_probabilities"]
