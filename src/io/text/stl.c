/* ASCII STL: solids, each a list of facets with three vertices. Keywords may be in any case, and
 * "endfacet" and its like may be two words. Normals are not read: writers leave them 0 or NaN, and
 * the order of the vertices says the same.
 *
 * A rank reads from the first line of its stretch that begins a facet to the first such line of the
 * next stretch, so each line is checked by one rank, in its context.
 */
#include "io/text/text.h"

#include "base/memory.h"
#include "comm/comm.h"

typedef struct stl_parser {
    fsp_text *text;
    int64_t facet_line; /* where the open facet began, or 0 between facets */
    int vertices;       /* of that facet so far */
    int64_t solids;
    bool closed; /* the last keyword was "endsolid" */
} stl_parser;

static bool begins_with(fsp_chars line, const char *words)
{
    return fsp_is_among(fsp_take_word(&line), words);
}

bool fsp_is_stl(fsp_text *text)
{
    fsp_chars line;
    if (!fsp_next_content(&text->lines, &line))
        return false;
    line = fsp_trim(line);
    if (!fsp_take_prefix(&line, "solid"))
        return fsp_is_among(fsp_take_word(&line), "facet") && begins_with(line, "normal");
    while (fsp_next_content(&text->lines, &line)) {
        if (!begins_with(line, "color"))
            return begins_with(line, "facet endsolid end");
    }
    return false;
}

static fsp_status take_vertex(stl_parser *parser, fsp_chars *rest)
{
    fsp_text *text = parser->text;
    fsp_particles *read = text->particles;
    if (++parser->vertices > 3)
        return fsp_fail_at_line(text, "the facet of line %" PRId64 " has more than 3 vertices",
                                parser->facet_line);
    FSP_TRY(FSP_RESIZE(text->ctx, read->positions, 3 * (read->count + 1)));
    for (int a = 0; a < 3; ++a) {
        const fsp_chars word = fsp_take_word(rest);
        if (fsp_length(word) == 0)
            return fsp_fail_at_line(text, "a vertex has %d coordinates, not 3", a);
        if (fsp_parse_double(word, &read->positions[3 * read->count + a]) <= FSP_NOT_FINITE)
            return fsp_fail_at_line(text, "the coordinate '%s' is not a finite number",
                                    fsp_label_of(word).text);
    }
    ++read->count;
    return FSP_OK;
}

/* Takes the "end" off a keyword, whether it is joined to it or stands before it. */
static bool take_end(fsp_chars *word, fsp_chars *rest)
{
    if (!fsp_take_prefix(word, "end"))
        return false;
    if (fsp_length(*word) == 0)
        *word = fsp_take_word(rest);
    return true;
}

static fsp_status take_within_facet(stl_parser *parser, const fsp_chars whole, fsp_chars *rest)
{
    fsp_chars word = whole;
    const bool ends = take_end(&word, rest);
    if (!ends && fsp_is_among(word, "vertex"))
        return take_vertex(parser, rest);
    if (fsp_is_among(word, "outer loop outerloop"))
        return FSP_OK;
    if (!ends || !fsp_is_among(word, "facet"))
        return fsp_fail_at_line(parser->text,
                                "'%s' stands where the facet of line %" PRId64 " needs '%s'",
                                fsp_label_of(whole).text, parser->facet_line,
                                parser->vertices < 3 ? "vertex" : "endfacet");
    if (parser->vertices < 3)
        return fsp_fail_at_line(parser->text,
                                "the facet of line %" PRId64 " has %d vertices, not 3",
                                parser->facet_line, parser->vertices);
    parser->facet_line = 0;
    return FSP_OK;
}

static fsp_status take_between_facets(stl_parser *parser, const fsp_chars whole, fsp_chars *rest)
{
    fsp_chars word = whole;
    parser->closed = take_end(&word, rest);
    if (!parser->closed && fsp_is_among(word, "facet")) {
        parser->facet_line = parser->text->lines.last.line;
        parser->vertices = 0;
        while (rest->begin < rest->end && !begins_with(*rest, "outer vertex"))
            fsp_take_word(rest);
        return FSP_OK;
    }
    const bool is_solid = fsp_take_prefix(&word, "solid");
    if (!is_solid && !fsp_is_among(whole, "color"))
        return fsp_fail_at_line(parser->text, "'%s' stands where 'facet' or 'endsolid' should",
                                fsp_label_of(whole).text);
    parser->solids += is_solid && !parser->closed;
    /* The rest of the line is a name or a colour. */
    rest->begin = rest->end;
    return FSP_OK;
}

static fsp_status parse_line(stl_parser *parser, fsp_chars line)
{
    fsp_chars rest = fsp_before_comment(line);
    for (fsp_chars word = fsp_take_word(&rest); fsp_length(word) > 0; word = fsp_take_word(&rest))
        FSP_TRY(parser->facet_line ? take_within_facet(parser, word, &rest)
                                   : take_between_facets(parser, word, &rest));
    return FSP_OK;
}

/* Sets `unclosed` if this rank reads to the end of the file, and finds no "endsolid" there. */
static fsp_status parse_stretch(stl_parser *parser, const fsp_stretch *stretch, int64_t *unclosed)
{
    fsp_text *text = parser->text;
    fsp_lines *lines = &text->lines;
    fsp_lines_seek(lines, stretch->first);
    bool reading = text->ctx->rank == 0;
    fsp_chars line;
    while (fsp_next_content(lines, &line)) {
        const bool beyond = lines->last.offset >= stretch->end;
        if (beyond || !reading) {
            const bool begins_facet = begins_with(line, "facet");
            if (beyond && (!reading || (begins_facet && !parser->facet_line)))
                return FSP_OK;
            reading |= begins_facet;
        }
        if (reading)
            FSP_TRY(parse_line(parser, line));
    }
    FSP_TRY(text->ctx->status);
    if (parser->facet_line)
        return fsp_fail(text->ctx, FSP_ERROR_INPUT,
                        "the file ends within the facet of line %" PRId64 ": it is cut short",
                        parser->facet_line);
    *unclosed = reading && !parser->closed;
    return FSP_OK;
}

fsp_status fsp_read_stl(fsp_text *text)
{
    fsp_context *ctx = text->ctx;
    fsp_particles *read = text->particles;
    read->dim = 3;
    read->are_corners = true;
    FSP_TRY(fsp_refuse_names_in_stl(ctx, text->request, read));
    FSP_TRY(FSP_RESERVE(ctx, read->positions, 0));
    fsp_stretch stretch;
    FSP_TRY(fsp_survey(text, text->lines.first, text->lines.size, NULL, &stretch));
    stl_parser parser = {.text = text};
    int64_t unclosed = 0;
    FSP_TRY(parse_stretch(&parser, &stretch, &unclosed));
    fsp_piggyback_int64(ctx, &parser.solids, 1, FSP_SUM);
    FSP_TRY(fsp_allreduce_int64(ctx, &unclosed, 1, FSP_SUM));
    if (parser.solids > 1)
        fsp_add_note(read, "solids: %" PRId64 ", joined into one mesh", parser.solids);
    if (unclosed)
        fsp_add_warning(read, "it does not end with 'endsolid', so it may be cut short");
    return FSP_OK;
}
