"""Transport between two measures: ground costs, exact plans, the line, lower bounds."""
