"""The papers' statements as code: one module of CLAIMS a model, and the runner."""
