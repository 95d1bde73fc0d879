cmake_minimum_required(VERSION 3.21)
project(kmef_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)

file(GLOB _interfaces RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${_interfaces} DEPENDENCIES std_msgs geometry_msgs)

# The PyPI wheels of ROS export include paths of the machine that built them.
get_directory_property(_imported IMPORTED_TARGETS)
foreach(_target IN LISTS _imported)
  if(_target MATCHES "__rosidl_generator_py$")
    get_target_property(_folders ${_target} INTERFACE_INCLUDE_DIRECTORIES)
    if(_folders MATCHES "^/opt/python/")
      set_target_properties(${_target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
    endif()
  endif()
endforeach()

# Not ament_python_install_package(): rosidl has called it for this name, and owns __init__.py.
install(DIRECTORY kmef_ros/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.so" EXCLUDE
  PATTERN "kmef_ros/__init__.py" EXCLUDE)

# The tracker's inner modules. Where they cannot be compiled, the build goes on without them.
find_package(Python3 REQUIRED COMPONENTS Interpreter)
set(_compiled "${CMAKE_CURRENT_BINARY_DIR}/compiled")
file(STRINGS tools/compiled.txt _modules)
list(TRANSFORM _modules APPEND .py)
file(GLOB _tools CONFIGURE_DEPENDS tools/*.py tools/*.txt kmef_ros/gaussian/storage.p*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS tools/compiled.txt)
file(CONFIGURE OUTPUT compile_setting CONTENT "KMEF_COMPILE=$ENV{KMEF_COMPILE}")
add_custom_command(OUTPUT "${_compiled}/done"
  COMMAND ${CMAKE_COMMAND} -E rm -rf "${_compiled}"
  COMMAND ${CMAKE_COMMAND} -E make_directory "${_compiled}/kmef_ros"
  COMMAND Python3::Interpreter -B tools/compile_core.py "${_compiled}"
  COMMAND ${CMAKE_COMMAND} -E touch "${_compiled}/done"
  DEPENDS ${_modules} ${_tools} "${CMAKE_CURRENT_BINARY_DIR}/compile_setting"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  COMMENT "Compiling the tracker")
add_custom_target(compiled_tracker ALL DEPENDS "${_compiled}/done")
# Those of an earlier build would hide the new sources.
install(CODE "
  set(_package \"\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}/${PROJECT_NAME}\")
  foreach(_part gaussian models network tracker)
    file(GLOB_RECURSE _old \"\$ENV{DESTDIR}\${_package}/\${_part}/*.so\")
    if(_old)
      file(REMOVE \${_old})
    endif()
  endforeach()
  file(INSTALL \"${_compiled}/kmef_ros/\" DESTINATION \"\${_package}\")")

file(GLOB _scripts CONFIGURE_DEPENDS scripts/*)
install(PROGRAMS ${_scripts} DESTINATION lib/${PROJECT_NAME})
install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

# pip makes its own `kmef`, bound to the interpreter of its environment.
if(NOT KMEF_PIP_BUILD)
  install(PROGRAMS scripts/kmef DESTINATION bin)
endif()

if(BUILD_TESTING)
  # Not ament_add_pytest_test(): a plain build must not need a package that only tests use.
  set(_results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml")
  ament_add_test(pytest
    COMMAND "$<TARGET_FILE:Python3::Interpreter>" -u -m pytest "--junit-xml=${_results}"
      -o "cache_dir=${CMAKE_CURRENT_BINARY_DIR}/pytest_cache"
    RESULT_FILE "${_results}"
    TIMEOUT 1800
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
