"""From stored samples to clean channels: montage, filters, resampling and quality."""
