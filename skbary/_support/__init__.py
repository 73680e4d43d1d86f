"""Where the atoms go, and whether the closed form or the engine finds their masses."""
