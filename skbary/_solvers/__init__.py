"""Methods that propose barycenters on a fixed support. None of them is trusted."""
