"""What users touch: parameters, reading `X` once, and fitted attributes. No numerics."""
