"""The networks behind a policy, their checkpoints, and their export to ONNX."""
