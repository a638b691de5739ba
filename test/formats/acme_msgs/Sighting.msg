uint32 serial
geometry_msgs/Point foot
float64 heading
float64[3] extent
float64[] position_covariance
Guess[<=4] guesses
