project(r.gapfill.summary LANGUAGES NONE)

file(GLOB manual RELATIVE ${PROJECT_SOURCE_DIR} *.html *.md *.png)
build_addon(${PROJECT_NAME} SOURCES ${PROJECT_NAME}.py DOCFILES ${manual})
