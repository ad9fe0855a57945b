"""Compiled routines over plain arrays. They know nothing of instances, plans or clocks."""
