string<=16 label
float64 certainty
