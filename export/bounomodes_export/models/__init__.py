"""Making the models that fly: ONNX export, checkpoints, and teaching a detector."""
