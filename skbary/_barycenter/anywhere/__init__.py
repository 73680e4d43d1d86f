"""The barycenter over all positions, under the squared Euclidean cost."""
