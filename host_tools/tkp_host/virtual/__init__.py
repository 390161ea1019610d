"""A board with no hardware: the unchanged firmware on a model of the chip and its console."""
