"""The ADC of the ESP32, S3 and C3: polled, or by DMA once that has passed its checks."""
