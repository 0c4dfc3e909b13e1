"""What every method is built from: the base class, its targets, ranks and means, and the refusals."""
