# The operator's commands: backup, restore, import, scrub, salvage and changes of membership.
add_library(kindred_ops STATIC
  backup.cc
  backup_format.cc
  calls.cc
  change.cc
  cluster_status.cc
  import_format.cc
  line_reader.cc
  load.cc
  membership.cc
  merger.cc
  output_file.cc
  salvage.cc
  scrub.cc)
target_link_libraries(kindred_ops PUBLIC kindred_cli PRIVATE Threads::Threads)
