"""The search for several trucks. It gives each customer a vehicle, since trucks cannot be pooled as drones can."""
