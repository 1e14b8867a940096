"""Stage 2: from typed statements to the weight as one expression over its inputs."""
