"""One barycenter: the choice of method, the loop, the certificate and the support."""
