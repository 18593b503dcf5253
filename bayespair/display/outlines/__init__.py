"""What is said of each plain result, as blocks for either renderer."""
