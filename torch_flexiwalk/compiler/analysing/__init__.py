"""Stage 3: which parts of the weight go into tables or order the rows, and bounds on the rest."""
