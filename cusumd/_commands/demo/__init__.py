"""The parts of `cusumd demo`: a generated district, its plan, and a broker and daemon to run it."""
