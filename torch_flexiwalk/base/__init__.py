"""What every other folder stands on: argument checks, the native libraries, memory and files."""
