add_library(kindred_protocol STATIC address.cc json_text.cc)
target_link_libraries(kindred_protocol PUBLIC kindred_core PRIVATE Boost::json)
