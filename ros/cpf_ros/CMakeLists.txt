cmake_minimum_required(VERSION 3.16)
project(cpf_ros NONE)
find_package(ament_cmake REQUIRED)

install(PROGRAMS scripts/amcl DESTINATION lib/${PROJECT_NAME})
install(FILES launch/localization_launch.py DESTINATION share/${PROJECT_NAME}/launch)
ament_package()
