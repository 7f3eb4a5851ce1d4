"""For a class: the examples that come with the package, and a problem set."""
