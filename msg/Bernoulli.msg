# One object that may exist. Only the first three fields are required.

float64 existence     # probability that the object exists, 0 to 1
float64[] mean        # one value for each of the message's state_names; SI units, header frame
float64[] covariance  # of the mean, row-major and square; all zeros is a point mass

float64 length        # m, along the heading; 0 means not given
float64 width         # m; 0 means not given
float64 height        # m; 0 means not given
bool has_z
float64 z             # m, height of the centre in the header frame, where the state has no z
bool has_yaw
float64 yaw           # rad, heading about the header frame's z axis; may be off by pi
bool has_score
float64 score         # of this frame's detection, on the detector's own scale; higher is better
bool has_detected
float64 detected      # probability that the object, if it exists, was detected in this frame
string label          # class, such as "car"; empty means not given
string source_id      # the sender's own id; evidence for links, and reported back
NamedValue[] extras
