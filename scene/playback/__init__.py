"""The sampler, which plays animation in a scratch scene, and what keeps the user's scene undisturbed."""
