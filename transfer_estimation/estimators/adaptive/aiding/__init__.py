"""What a reading should be: channels, pooling, linearising, wander and delay."""
