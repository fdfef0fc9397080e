/* The first pass over a file: which lines are whose, and where the frames begin. */
#include "io/text/text.h"

#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"

static int64_t cut_for(const fsp_text *text, int64_t begin, int64_t end, int rank)
{
    const int unit = text->lines.unit;
    return begin + fsp_share((end - begin) / unit, rank, text->ctx->ranks) * unit;
}

static fsp_status add_landmark(fsp_text *text, fsp_line_kind kind)
{
    FSP_TRY(FSP_RESIZE(text->ctx, text->landmarks, text->landmark_count + 1));
    text->landmarks[text->landmark_count++] = (fsp_landmark){text->lines.last, kind};
    return FSP_OK;
}

/* Counts this rank's lines, numbering them from 0. What a line is can depend on the one before it,
 * so a rank leaves its first line to the rank below, and looks one line past its last. */
static fsp_status count_lines(fsp_text *text, bool at_top, fsp_classifier classify,
                              fsp_stretch *stretch, int64_t *count)
{
    fsp_lines *lines = &text->lines;
    fsp_line_kind previous = FSP_PLAIN_LINE;
    fsp_chars line;
    for (bool mine = lines->next.offset < stretch->end; mine;) {
        mine = lines->next.offset < stretch->end;
        if ((!mine && !classify) || !fsp_next_line(lines, &line))
            break;
        *count += mine;
        stretch->most_rows += mine && line.begin < line.end;
        const fsp_line_kind kind = classify ? classify(line) : FSP_PLAIN_LINE;
        const bool repeats = kind == FSP_FRAME_LINE && previous == FSP_FRAME_LINE;
        if (kind != FSP_PLAIN_LINE && !repeats && (at_top || lines->last.line > 0))
            FSP_TRY(add_landmark(text, kind));
        previous = kind;
    }
    return text->ctx->status;
}

fsp_status fsp_survey(fsp_text *text, fsp_place begin, int64_t end, fsp_classifier classify,
                      fsp_stretch *stretch)
{
    fsp_lines *lines = &text->lines;
    const int64_t cut = cut_for(text, begin.offset, end, text->ctx->rank);
    const bool at_top = cut == begin.offset;
    lines->unnumbered = true;
    fsp_lines_seek(lines, (fsp_place){at_top ? cut : cut - lines->unit, at_top ? 0 : -1});
    fsp_chars partial;
    const bool readable = at_top || fsp_next_line(lines, &partial);
    *stretch = (fsp_stretch){lines->next, cut_for(text, begin.offset, end, text->ctx->rank + 1), 0};
    int64_t count = 0;
    if (readable)
        FSP_TRY(count_lines(text, at_top, classify, stretch, &count));
    lines->unnumbered = false;

    int64_t before = 0;
    int64_t total = 0;
    FSP_TRY(fsp_prefix_sum(text->ctx, count, &before, &total));
    stretch->first.line = begin.line + before;
    for (int64_t i = 0; classify && i < text->landmark_count; ++i)
        text->landmarks[i].place.line += stretch->first.line;
    lines->next.line += stretch->first.line;
    /* The lowest rank to meet such a line has counted all those before it, and its message wins. */
    if (lines->overlong)
        fsp_refuse_overlong(lines);
    return fsp_agree(text->ctx);
}

fsp_status fsp_seek_frame(fsp_text *text, fsp_classifier classify)
{
    fsp_lines *lines = &text->lines;
    fsp_stretch stretch;
    FSP_TRY(fsp_survey(text, lines->first, lines->size, classify, &stretch));
    int64_t mine = 0;
    for (int64_t i = 0; i < text->landmark_count; ++i)
        mine += text->landmarks[i].kind == FSP_FRAME_LINE;
    int64_t frame = 0;
    int64_t frames = 0;
    int64_t wanted = 0;
    FSP_TRY(fsp_prefix_sum(text->ctx, mine, &frame, &frames));
    FSP_TRY(
        fsp_choose_frame(text->ctx, text->request, FSP_MAX(frames, 1), text->particles, &wanted));

    fsp_place place = lines->first;
    for (int64_t i = 0; i < text->landmark_count; ++i)
        if (text->landmarks[i].kind == FSP_FRAME_LINE && frame++ == wanted)
            place = text->landmarks[i].place;
    int64_t found[2] = {place.offset, place.line};
    FSP_TRY(fsp_allreduce_int64(text->ctx, found, 2, FSP_GREATEST));
    fsp_lines_seek(lines, (fsp_place){found[0], found[1]});
    return FSP_OK;
}
