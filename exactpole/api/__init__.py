"""The public calls and classes. Each only makes a request, which `calls` poses, solves and wraps."""
