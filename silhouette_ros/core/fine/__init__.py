"""Fine images: a grey average that moves with the scene, at twice the sensor's resolution."""
