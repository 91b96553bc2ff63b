"""Estimators for any model: they turn inputs and readings into outputs with their sigmas."""
