"""Tables to Datasets: whose eye each row is, when it was tested, and where each reading lies."""
