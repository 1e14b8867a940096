"""What long jobs share: a corpus of walks to draw batches from, and a way to know a job again."""
