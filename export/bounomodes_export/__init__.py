"""Files for other tools: ONNX policies, reports, map layers and the offline bundle."""
