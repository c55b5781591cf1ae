"""The shipped ONNX files, and the code that loads and runs one."""
