# Builds the interface package PACKAGE from the definitions beside this file.
cmake_minimum_required(VERSION 3.20)
project(${PACKAGE})
foreach(needed ament_cmake rosidl_default_generators geometry_msgs)
  find_package(${needed} REQUIRED)
endforeach()
file(GLOB definitions RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PACKAGE} ${definitions} DEPENDENCIES geometry_msgs std_msgs)
ament_package()
