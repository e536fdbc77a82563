"""The functions of `import turnstile`. Each reads its input, calls down, and writes what was asked for."""
