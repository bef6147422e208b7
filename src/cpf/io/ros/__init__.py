"""ROS 1 and ROS 2 bags.

The rosbags package decodes the messages. The containers are walked here, from front to back,
because its readers need the index that an interrupted recording lacks, keep that index in memory,
and decompress without a limit.
"""
