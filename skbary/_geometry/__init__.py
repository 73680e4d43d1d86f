"""Ground costs, their c-transforms, grids and sets of arcs."""
