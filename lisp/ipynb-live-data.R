# SPDX-License-Identifier: GPL-3.0-or-later
#
# The kernel's side of the data viewer, for R's data frames, matrices and vectors.
# ipynb-live-data-sheet.el describes the requests and the answers.  Column 0 is the row names.
# Only a view's expression is evaluated.

views <- new.env()
bar_count <- 8L

refuse <- function(...) stop(..., call. = FALSE)

unicode <- function(text) iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte")

# The fewest digits that read back as the same number.
digits <- function(x) {
  text <- sprintf("%.15g", x)
  for (form in c("%.16g", "%.17g")) {
    inexact <- which(is.finite(x) & as.numeric(text) != x)
    text[inexact] <- sprintf(form, x[inexact])
  }
  text
}

take <- function(x, rows) if (length(dim(x)) == 2) x[rows, , drop = FALSE] else x[rows]

# The text of each value, after the letter for its kind.
tagged <- function(x) {
  if (!NROW(x)) return(character())
  whole <- function(value) paste0("v", unicode(paste(deparse(value, 500L), collapse = " ")))
  if (length(dim(x)) == 2) {
    return(vapply(seq_len(nrow(x)), function(i) {
      parts <- vapply(seq_len(ncol(x)), function(j) substring(tagged(x[i, j]), 2)[1], "")
      paste0("v", toString(parts))
    }, ""))
  }
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (is.list(x)) return(vapply(x, whole, "", USE.NAMES = FALSE))
  oldClass(x) <- setdiff(oldClass(x), "AsIs")
  text <- if (inherits(x, "POSIXct")) {
    micro <- round(as.numeric(x) * 1e6)
    paste0(format(.POSIXct(micro %/% 1e6, attr(x, "tzone")), "%Y-%m-%d %H:%M:%S"),
           sub("\\.?0*$", "", sprintf(".%06.0f", micro %% 1e6)))
  } else if (inherits(x, "difftime")) {
    paste(digits(as.numeric(x)), units(x))
  } else if (is.double(x) && !is.object(x)) {
    digits(x)
  } else {
    as.character(x)
  }
  kind <- if (is.character(x) || is.factor(x)) "s" else if (is.numeric(x)) "n" else "v"
  text <- paste0(kind, unicode(text))
  text[is.na(x)] <- "mNA"
  if (is.double(x) && !is.object(x)) text[is.nan(x)] <- "mNaN"
  text
}

# Fill in what VIEW knows of its value as a table.
measure <- function(view) {
  x <- view$value
  view$wrap <- "%s"
  if (is.table(x) || length(dim(x)) > 2) {
    x <- as.data.frame.table(x)
    view$wrap <- "as.data.frame.table(%s)"
  } else if (is.atomic(x) && !is.null(x) && !is.matrix(x)) {
    x <- data.frame(value = x)
    view$wrap <- "data.frame(value = %s)"
  } else if (!is.data.frame(x) && !is.matrix(x)) {
    refuse("This is of class ", class(x)[1], ", not a data frame, a matrix or a vector")
  }
  view$table <- x
  view$labels <- if (is.matrix(x)) rownames(x) else if (.row_names_info(x) > 0) attr(x, "row.names")
  names <- if (is.null(colnames(x))) seq_len(ncol(x)) else colnames(x)
  view$names <- c("", unicode(paste(names)))
}

column_of <- function(view, column, rows = NULL) {
  x <- view$table
  if (column == 0 && is.null(view$labels)) {
    if (is.null(rows)) refuse("These are only the numbers of the rows")
    return(rows)
  }
  if (column > 0 && is.matrix(x)) return(if (is.null(rows)) x[, column] else x[rows, column])
  data <- if (column == 0) view$labels else .subset2(x, column)
  if (is.null(rows)) data else take(data, rows)
}

reference <- function(view, column) {
  name <- view$names[column + 1]
  plain <- nzchar(name) && sum(view$names == name) == 1 && name %in% colnames(view$table)
  key <- if (plain) deparse(name) else column
  matrix <- is.matrix(view$table)
  if (column > 0) return(sprintf(if (matrix) "d[, %s]" else "d[[%s]]", key))
  if (is.character(view$labels)) "rownames(d)" else "attr(d, \"row.names\")"
}

# The operator of a filter on DATA, its operand, and code for that.
test_of <- function(rule, data) {
  if (is.list(data) || length(dim(data)) == 2) refuse("This column has several values in a row")
  text <- rule$text
  textual <- is.character(data) || is.factor(data)
  op <- if (nzchar(rule$op)) rule$op else if (textual && !rule$quoted) "~" else "=="
  code <- deparse(text)
  if (op %in% c("missing", "present", "~") || rule$quoted || textual) {
    if (is.factor(data) && !is.ordered(data) && op %in% c("<", "<=", ">", ">=")) {
      refuse("The levels of this factor have no order")
    }
    return(list(op = op, value = text, code = code))
  }
  zone <- c(attr(data, "tzone"), "")[1]
  value <- tryCatch(error = function(e) NA, {
    if (inherits(data, "Date")) {
      code <- sprintf("as.Date(%s)", code)
      as.Date(text)
    } else if (inherits(data, "POSIXct")) {
      code <- sprintf("as.POSIXct(%s, tz = %s)", code, deparse(zone))
      as.POSIXct(text, tz = zone)
    } else if (is.logical(data)) {
      code <- toupper(text)
      as.logical(code)
    } else {
      code <- digits(as.numeric(text))
      as.numeric(text)
    }
  })
  if (is.na(value)) refuse(deparse(text), " is not a value of class ", class(data)[1])
  list(op = op, value = value, code = code)
}

select <- function(view) {
  rows <- seq_len(nrow(view$table))
  for (rule in view$filters) {
    data <- take(column_of(view, rule$column), rows)
    test <- test_of(rule, data)
    rows <- rows[which(switch(test$op,
      missing = is.na(data), present = !is.na(data), "~" = grepl(test$value, data, fixed = TRUE),
      "==" = data == test$value, "!=" = data != test$value, "<" = data < test$value,
      "<=" = data <= test$value, ">" = data > test$value, ">=" = data >= test$value
    ))]
  }
  for (key in rev(view$sort)) {
    data <- take(column_of(view, key$column), rows)
    if (is.list(data) || length(dim(data)) == 2) refuse("This column has several values in a row")
    rows <- rows[order(data, decreasing = key$down)]
  }
  rows
}

# The RULES whose columns still exist, each with its column's present number.
bind <- function(view, rules) {
  Filter(function(rule) !is.na(rule$column), lapply(rules, function(rule) {
    if (!identical(view$names[rule$column + 1], rule$name[[1]])) {
      rule$column <- match(rule$name[[1]], view$names) - 1L
    }
    rule
  }))
}

# In an environment that takes whatever the expression assigns.
evaluate <- function(expression) eval(str2lang(expression), new.env(parent = globalenv()))

is_name <- function(expression) is.name(str2lang(expression))

last_expression <- function(source) {
  parsed <- parse(text = source, keep.source = FALSE)
  if (!length(parsed)) refuse("This cell does not end in an expression")
  last <- parsed[[length(parsed)]]
  calls <- function(...) is.call(last) && deparse(last[[1]])[1] %in% c(...)
  if (calls("print", "display", "IRdisplay::display", "(")) last <- last[[2]]
  if (calls("<-", "=", "<<-")) last <- last[[2]]
  paste(deparse(last, 500L, backtick = TRUE, control = "digits17"), collapse = "\n")
}

update <- function(view, request) {
  if (!identical(view$runs, request$runs)) {
    if (!is.null(view$runs) && is_name(view$expression)) {
      view$value <- view$table <- NULL
      view$value <- evaluate(view$expression)
    }
    measure(view)
    view$runs <- request$runs
    view$rules <- NULL
  }
  view$filters <- bind(view, request$filters)
  view$sort <- bind(view, request$sort)
  rules <- list(view$filters, view$sort)
  if (!identical(rules, view$rules)) {
    view$rows <- select(view)
    view$rules <- rules
    view$summaries <- list()
  }
}

summarise <- function(data) {
  if (is.list(data) || length(dim(data)) == 2) return(NULL)
  present <- data[!is.na(data)]
  result <- list(missing = length(data) - length(present))
  if (!length(present)) return(result)
  if (is.numeric(present) || inherits(present, c("Date", "POSIXct", "difftime"))) {
    ends <- range(present)
    x <- as.numeric(present)
    x <- x[is.finite(x)] / 2
    places <- (x - min(x)) / (if (max(x) > min(x)) max(x) - min(x) else 1) * bar_count
    result$bars <- I(tabulate(pmin(floor(places) + 1, bar_count), bar_count))
  } else {
    values <- unique(present)
    ends <- sort(values)[c(1, length(values))]
    result$distinct <- length(values)
    result$bars <- I(utils::head(sort(tabulate(match(present, values)), TRUE), bar_count))
  }
  c(result, low = tagged(ends)[1], high = tagged(ends)[2])
}

span <- function(from, count, end) from + seq_len(max(0, min(count, end - from))) - 1L

verbs <- list(
  page = function(view, request) {
    width <- length(view$names)
    top <- max(0L, min(request$top, length(view$rows) - request$rows))
    rows <- view$rows[span(top, request$rows, length(view$rows)) + 1L]
    first <- max(1L, min(request$first, width - 1L))
    columns <- lapply(c(0L, span(first, request$columns, width)), function(column) {
      data <- column_of(view, column, rows)
      type <- if (column > 0) c(setdiff(class(data), "AsIs"), typeof(data))[1] else ""
      result <- list(column = column, name = I(view$names[column + 1]), type = type,
                     cells = I(substr(tagged(data), 1, request$cut)))
      if (request$summary && column > 0) {
        key <- as.character(column)
        if (is.null(view$summaries[[key]])) {
          view$summaries[[key]] <- tryCatch(summarise(column_of(view, column, view$rows)),
                                            error = function(e) NULL)
        }
        result$summary <- view$summaries[[key]]
      }
      result
    })
    list(expression = view$expression, follows = is_name(view$expression), origin = 1L,
         total = nrow(view$table), height = length(view$rows), width = width, fixed = 1L,
         numbered = is.null(view$labels), top = top, filters = view$filters, sort = view$sort,
         columns = columns)
  },
  names = function(view, request) list(names = I(view$names)),
  code = function(view, request) {
    filters <- vapply(view$filters, function(rule) {
      test <- test_of(rule, column_of(view, rule$column))
      data <- reference(view, rule$column)
      switch(test$op,
        missing = sprintf("is.na(%s)", data), present = sprintf("!is.na(%s)", data),
        "~" = sprintf("grepl(%s, %s, fixed = TRUE)", test$code, data),
        sprintf("which(%s %s %s)", data, test$op, test$code)
      )
    }, "")
    keys <- vapply(rev(view$sort), function(key) {
      how <- if (key$down) ", decreasing = TRUE" else ""
      sprintf("order(%s%s)", reference(view, key$column), how)
    }, "")
    steps <- sprintf("  d <- d[%s, , drop = FALSE]\n", c(filters, keys))
    base <- sprintf(view$wrap, view$expression)
    if (!length(steps)) return(list(code = base))
    list(code = paste0("local({\n  d <- ", base, "\n", paste(steps, collapse = ""), "  d\n})"))
  }
)

# Do what VERB says for the view that REQUEST describes.
answer <- function(verb, request) {
  key <- as.character(request$id)
  if ((verb == "close" || request$fresh) && !is.null(views[[key]])) rm(list = key, envir = views)
  if (verb == "close") return(list(closed = TRUE))
  tryCatch(suppressWarnings({
    if (is.null(views[[key]])) {
      expression <- request$expression
      if (is.null(expression)) expression <- last_expression(request$source)
      if (!request$fresh && !is_name(expression)) refuse("The kernel no longer has this value")
      views[[key]] <- list2env(list(expression = expression, value = evaluate(expression)))
    }
    update(views[[key]], request)
    verbs[[verb]](views[[key]], request)
  }),
  error = function(e) list(error = unicode(conditionMessage(e))),
  interrupt = function(e) list(error = "Interrupted"))
}
