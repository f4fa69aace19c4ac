"""The network map, laid out for the page's scripts. A point in the plane is a complex number."""
