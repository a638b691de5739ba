# A number for which there is no field. Readers ignore names that they do not know.

string name     # lower case, such as "range_rate"
float64 value   # SI units
