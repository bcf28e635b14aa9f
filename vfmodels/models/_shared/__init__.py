"""What several models use, each part under a statistical name."""
