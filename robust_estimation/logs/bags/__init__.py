"""ROS bags.

rosbags deserialises the messages. The containers are walked here, because its readers refuse a bag that
was cut short and hold a ROS 1 bag's whole index in memory.
"""
