"""The parts of `cusumd replay`: feeding the core, judging the file's fit, and the result."""
