"""Network maps, written directly as SVG. A point in the plane is a complex number."""
