# The programs that test_cpp_client.py runs.

# Copies the C++ block of the client's manual that starts with `first` into a file.
function(kindred_extract_example first output)
  set(page ${PROJECT_SOURCE_DIR}/docs/applications/cpp-client.md)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page})
  file(READ ${page} text)
  if(NOT text MATCHES "```cpp\n(${first}[^`]*)```")
    message(FATAL_ERROR "${page} has no example that starts with ${first}")
  endif()
  file(CONFIGURE OUTPUT ${output} CONTENT "@CMAKE_MATCH_1@" @ONLY)
endfunction()

kindred_extract_example("#include" first_example.cc)
kindred_extract_example("boost::asio::awaitable" coroutine_example.inc)

add_executable(first_example ${CMAKE_CURRENT_BINARY_DIR}/first_example.cc)
add_executable(client_driver clients/client_driver.cc)
target_include_directories(client_driver PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
foreach(target first_example client_driver)
  target_link_libraries(${target} PRIVATE Kindred::client kindred_options)
  target_compile_options(${target} PRIVATE -O0)
endforeach()
target_link_libraries(client_driver PRIVATE kindred_protocol)

# Node.start_on_failing_disk preloads the first, and test_wrong_clocks.py the second.
add_custom_target(preloaded ALL DEPENDS failing_disk)
add_library(wrong_clock MODULE cluster/wrong_clock.cc)
