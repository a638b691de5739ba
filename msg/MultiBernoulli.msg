# A multi-object filter's density after one update. Publish one for every scan, even if it is empty.

std_msgs/Header header       # time of the scan, and the frame of all states
string[] state_names         # such as [x, y, vx, vy]; empty: those of the receiver's motion model
Bernoulli[] bernoullis       # in any order, which need not be kept from message to message
PoissonIntensity undetected  # optional, after this update
NamedValue[] extras
