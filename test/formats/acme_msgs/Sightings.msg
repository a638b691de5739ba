# A type of the tests' own, which the package knows nothing of.
string note
std_msgs/Header header
Sighting[] seen
