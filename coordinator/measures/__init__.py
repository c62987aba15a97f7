"""The figures of merit of a run or of many seeds, which rest on ground truth."""
