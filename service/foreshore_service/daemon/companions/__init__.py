"""Afterwards: the quick-look and the ocean file that can lie beside a product."""
