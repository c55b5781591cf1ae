"""What `bnm field` shows at the desk."""
