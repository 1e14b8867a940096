"""Counts where walks go, a batch at a time, so that none is stored."""
