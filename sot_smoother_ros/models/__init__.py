"""What is assumed about motion, birth, survival and sensors."""
