"""The stages joined into one run, and the engines that do the work: this machine, or Spark."""
