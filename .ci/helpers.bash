# What the scripts of this folder share.

heading() {
    echo "--- $* (at $SECONDS s)"
}

# With the given command. By way of a bag, which needs the message definitions in the install.
smooth_a_file() {
    rm -rf smoothed.*
    awk 'BEGIN { print "time,x,y"; for (k = 0; k < 50; k++) print k / 10 "," k / 8 ",2" }' \
        >detections.csv
    "$1" smooth detections.csv -o smoothed.mcap --lag 2
    "$1" convert smoothed.mcap -o smoothed.csv
    [ "$(wc -l <smoothed.csv)" -gt 40 ]
}

# Each file of the package in a clone is the same in a site-packages folder.
check_files() {
    git -C "$1" ls-files sot_smoother_ros | while read -r file; do
        cmp "$1/$file" "$2/$file" || exit 1
    done
}

# In a log of pytest. Only the launch files' tests may be skipped, as launch has no wheels.
check_skips() {
    local needed='test/nodes|rclpy|_msgs|sot_smoother_ros\.msg|chromium|playwright|examples\.txt'
    if grep '^SKIPPED' "$1" | grep -v test_launch_files | grep -iE "$needed"; then
        echo "These tests must not be skipped." >&2
        return 1
    fi
}
