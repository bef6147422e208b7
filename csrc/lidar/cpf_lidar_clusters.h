/* The histogram of a weighted cloud: its clusters, their moments, and the KLD particle count.
 *
 * A bin is known by its first particle, and a cluster by its heaviest bin. Bins that touch, even at
 * a corner, are in one cluster. The histogram lives in scratch, until the cloud next moves. */
#ifndef CPF_LIDAR_CLUSTERS_H
#define CPF_LIDAR_CLUSTERS_H

#include "cpf_lidar.h"
#include "cpf_moments.h"

/* A key is (x * CPF_BINS_ACROSS + y) * CPF_HEADING_KEYS + heading. */
enum { CPF_HEADING_BINS = 36, CPF_HEADING_KEYS = 64, CPF_BINS_ACROSS = 4096, CPF_NO_BIN = -1 };
enum { CPF_MOMENTS = 10 };

/* Particles that hold less than this between them are left out, lest they bridge clusters. */
#define CPF_NEGLIGIBLE_MASS CPF_R(1e-4)

typedef struct {
    const cpf_lidar_cloud *cloud;
    int32_t *bins;   /* state->n_bins of them, in order */
    int32_t *keys;   /* by particle */
    int32_t *parent; /* by particle: its bin; by bin: its cluster */
    int32_t *slots;  /* a hash table of bins */
    uint32_t n_slots;
    cpf_real *bin_mass, *cluster_mass, *sums;
    cpf_real pivot[3]; /* what a pass measures from */
    int32_t cluster, is_only_cluster;
} cpf_histogram;

static inline cpf_histogram cpf_histogram_of(const cpf_lidar_cloud *cloud) {
    int32_t *integers = cloud->lidar->integers;
    ptrdiff_t stride = cpf_lidar_stride(cloud->lidar);
    cpf_histogram histogram = {.cloud = cloud,
                               .bins = integers,
                               .keys = integers + stride,
                               .parent = integers + 2 * stride,
                               .slots = integers + 3 * stride,
                               .bin_mass = cpf_spare_column(cloud, 0),
                               .cluster_mass = cpf_spare_column(cloud, 1),
                               .sums = cpf_spare_column(cloud, 2)};
    return histogram;
}

/* Keys span a window about the pivot's bin, 2 km wide by default; its rim takes all beyond.
 * Each block also lists the particles that count, which leaves little for one thread to do. */
CPF_OUTLINE int cpf_key_blocks(void *context, int worker, int32_t first, int32_t end) {
    const cpf_histogram *h = (const cpf_histogram *)context;
    const cpf_weights *weights = &h->cloud->weights;
    const cpf_real *x = cpf_column(h->cloud, CPF_X), *y = cpf_column(h->cloud, CPF_Y);
    const cpf_real *yaw = cpf_column(h->cloud, CPF_YAW), *scaled = weights->scaled;
    const cpf_real per_metre = 1 / h->cloud->lidar->parameters->bin_size;
    const cpf_real left = cpf_floor(h->pivot[0] * per_metre) - CPF_BINS_ACROSS / 2;
    const cpf_real bottom = cpf_floor(h->pivot[1] * per_metre) - CPF_BINS_ACROSS / 2;
    const cpf_real least = CPF_NEGLIGIBLE_MASS / (cpf_real)weights->count;
    int32_t *restrict keys = h->keys, *restrict parent = h->parent;
    for (int32_t block = first; block < end; block++) {
        cpf_real share = weights->blocks[block * CPF_BLOCK_FIELDS + CPF_SHARE];
        for (int32_t i = block * CPF_BLOCK, stop = cpf_end_of_blocks(h->cloud, block + 1); i < stop;
             i++) {
            int32_t column = (int32_t)cpf_clamp(x[i] * per_metre - left, 1, CPF_BINS_ACROSS - 2);
            int32_t row = (int32_t)cpf_clamp(y[i] * per_metre - bottom, 1, CPF_BINS_ACROSS - 2);
            int32_t heading = (int32_t)cpf_clamp(
                (yaw[i] + CPF_PI) * (CPF_HEADING_BINS / (2 * CPF_PI)), 0, CPF_HEADING_BINS - 1);
            int32_t key = (column * CPF_BINS_ACROSS + row) * CPF_HEADING_KEYS + heading;
            keys[i] = scaled[i] * share > least ? key : CPF_NO_BIN;
            parent[i] = CPF_NO_BIN;
        }
        int32_t *restrict listed = h->bins + block * CPF_BLOCK, n_listed = 0;
        for (int32_t i = block * CPF_BLOCK, stop = cpf_end_of_blocks(h->cloud, block + 1); i < stop;
             i++) {
            listed[n_listed] = i;
            n_listed += keys[i] != CPF_NO_BIN;
        }
        h->sums[block] = (cpf_real)n_listed;
    }
    (void)worker;
    return 0;
}

/* The slot that holds the bin with this key, or the empty one where it would go. */
static inline int32_t *cpf_slot_for(const cpf_histogram *h, int32_t key) {
    uint32_t slot = (uint32_t)((uint64_t)((uint32_t)key * UINT32_C(0x9e3779b1)) * h->n_slots >> 32);
    while (h->slots[slot] != CPF_NO_BIN && h->keys[h->slots[slot]] != key)
        slot = slot + 1 < h->n_slots ? slot + 1 : 0;
    return h->slots + slot;
}

static inline int32_t cpf_fill_bins(cpf_histogram *h) {
    const cpf_weights *weights = &h->cloud->weights;
    int32_t n_blocks = cpf_block_count(weights->count), n_bins = 0;
    h->n_slots = CPF_GROUP;
    for (int32_t block = 0; block < n_blocks; block++)
        h->n_slots += 2 * (uint32_t)h->sums[block];
    for (uint32_t slot = 0, n_slots = h->n_slots; slot < n_slots; slot++)
        h->slots[slot] = CPF_NO_BIN;
    for (int32_t block = 0; block < n_blocks; block++) {
        cpf_real share = weights->blocks[block * CPF_BLOCK_FIELDS + CPF_SHARE];
        for (int32_t j = 0, n_listed = (int32_t)h->sums[block]; j < n_listed; j++) {
            int32_t i = h->bins[block * CPF_BLOCK + j], *slot = cpf_slot_for(h, h->keys[i]);
            if (*slot == CPF_NO_BIN) {
                *slot = h->bins[n_bins++] = i;
                h->bin_mass[i] = h->cluster_mass[i] = 0;
            }
            h->parent[i] = *slot;
            h->bin_mass[*slot] += weights->scaled[i] * share;
        }
    }
    return n_bins;
}

static inline int32_t cpf_cluster_of(const cpf_histogram *h, int32_t bin) {
    while (h->parent[bin] != bin)
        bin = h->parent[bin] = h->parent[h->parent[bin]];
    return bin;
}

static inline int cpf_outweighs(const cpf_real *mass, int32_t a, int32_t b) {
    return mass[a] > mass[b] || (mass[a] == mass[b] && a < b);
}

/* Each bin looks at 13 of its 26 neighbours; the other 13 look at it. */
static inline void cpf_join_neighbours(const cpf_histogram *h, int32_t bin) {
    int32_t place = h->keys[bin] / CPF_HEADING_KEYS, heading = h->keys[bin] % CPF_HEADING_KEYS;
    for (int32_t side = 14; side < 27; side++) {
        int32_t key =
            (place + (side / 9 - 1) * CPF_BINS_ACROSS + side / 3 % 3 - 1) * CPF_HEADING_KEYS +
            (heading + side % 3 - 1 + CPF_HEADING_BINS) % CPF_HEADING_BINS;
        int32_t neighbour = *cpf_slot_for(h, key);
        if (neighbour == CPF_NO_BIN)
            continue;
        int32_t ours = cpf_cluster_of(h, bin), theirs = cpf_cluster_of(h, neighbour);
        if (cpf_outweighs(h->bin_mass, ours, theirs))
            h->parent[theirs] = ours;
        else
            h->parent[ours] = theirs;
    }
}

/* A particle with at least half of the greatest weight, found without reading them all. */
static inline int32_t cpf_heavy_particle(const cpf_weights *weights) {
    int32_t block = 0;
    while (weights->blocks[block * CPF_BLOCK_FIELDS + CPF_EXPONENT] <
           weights->summary[CPF_TOP_EXPONENT])
        block++;
    int32_t heaviest = block * CPF_BLOCK;
    const cpf_real top = cpf_largest(weights->scaled + heaviest,
                                     cpf_padded(cpf_block_size(weights->count, block)), 0);
    while (weights->scaled[heaviest] < top)
        heaviest++;
    return heaviest;
}

static inline void cpf_find_clusters(cpf_histogram *h) {
    const cpf_lidar *lidar = h->cloud->lidar;
    cpf_read_pose(h->cloud, cpf_heavy_particle(&h->cloud->weights), h->pivot);
    CPF_LIDAR_RUN(lidar, cpf_key_blocks, h, h->cloud->weights.count);
    int32_t n_bins = lidar->state->n_bins = cpf_fill_bins(h);
    for (int32_t j = 0; j < n_bins; j++)
        cpf_join_neighbours(h, h->bins[j]);
    for (int32_t j = 0; j < n_bins; j++) {
        int32_t bin = h->bins[j], cluster = h->parent[bin] = cpf_cluster_of(h, bin);
        h->cluster_mass[cluster] += h->bin_mass[bin];
    }
}

/* The heaviest cluster that is lighter than `previous`, or of all for CPF_NO_BIN. */
CPF_OUTLINE int32_t cpf_next_cluster(const cpf_histogram *h, int32_t previous) {
    int32_t next = CPF_NO_BIN;
    for (int32_t j = 0; j < h->cloud->lidar->state->n_bins; j++) {
        int32_t bin = h->bins[j];
        if (h->parent[bin] == bin &&
            (previous == CPF_NO_BIN || cpf_outweighs(h->cluster_mass, previous, bin)) &&
            (next == CPF_NO_BIN || cpf_outweighs(h->cluster_mass, bin, next)))
            next = bin;
    }
    return next;
}

/* Each block's sums of w, w d and the lower triangle of w d d', for deviations d from the pivot. */
CPF_OUTLINE int cpf_moment_blocks(void *context, int worker, int32_t first_block, int32_t end) {
    const cpf_histogram *h = (const cpf_histogram *)context;
    const cpf_real x0 = h->pivot[0], y0 = h->pivot[1], yaw0 = h->pivot[2];
    for (int32_t block = first_block; block < end; block++) {
        int32_t at = block * CPF_BLOCK, n = cpf_end_of_blocks(h->cloud, block + 1) - at;
        const cpf_real *x = cpf_column(h->cloud, CPF_X) + at, *y = cpf_column(h->cloud, CPF_Y) + at;
        const cpf_real *yaw = cpf_column(h->cloud, CPF_YAW) + at;
        cpf_real w[CPF_BLOCK], turn[CPF_BLOCK], *sums = h->sums + block * CPF_MOMENTS;
        const cpf_real *scaled = h->cloud->weights.scaled + at;
        const int32_t *bins = h->parent + at;
        for (int32_t i = 0; i < n; i++)
            w[i] = (cpf_real)(bins[i] != CPF_NO_BIN) * scaled[i];
        for (int32_t i = 0; !h->is_only_cluster && i < n; i++)
            w[i] *= (cpf_real)(h->parent[bins[i] < 0 ? 0 : bins[i]] == h->cluster);
        for (int32_t i = 0; i < n; i++)
            turn[i] = cpf_wrap(yaw[i] - yaw0);
        CPF_SUM(*sums++, n, w[i]);
        CPF_SUM(*sums++, n, w[i] * (x[i] - x0));
        CPF_SUM(*sums++, n, w[i] * (y[i] - y0));
        CPF_SUM(*sums++, n, w[i] * turn[i]);
        CPF_SUM(*sums++, n, w[i] * (x[i] - x0) * (x[i] - x0));
        CPF_SUM(*sums++, n, w[i] * (y[i] - y0) * (x[i] - x0));
        CPF_SUM(*sums++, n, w[i] * (y[i] - y0) * (y[i] - y0));
        CPF_SUM(*sums++, n, w[i] * turn[i] * (x[i] - x0));
        CPF_SUM(*sums++, n, w[i] * turn[i] * (y[i] - y0));
        CPF_SUM(*sums++, n, w[i] * turn[i] * turn[i]);
    }
    (void)worker;
    return 0;
}

/* Measuring from a particle of the heaviest bin keeps one pass accurate, and headings unwrapped. */
CPF_OUTLINE void cpf_describe_cluster(cpf_histogram *h, int32_t cluster, cpf_hypothesis *out) {
    const cpf_weights *weights = &h->cloud->weights;
    cpf_real totals[2 * CPF_MOMENTS], moments[CPF_MOMENTS];
    h->cluster = cluster;
    cpf_read_pose(h->cloud, cluster, h->pivot);
    CPF_LIDAR_RUN(h->cloud->lidar, cpf_moment_blocks, h, weights->count);
    cpf_add_blocks(weights, 0, cpf_block_count(weights->count), h->sums, CPF_MOMENTS, totals);
    cpf_real mass = totals[0] + totals[1];
    for (int j = 0; j < CPF_MOMENTS; j++)
        moments[j] = (totals[2 * j] + totals[2 * j + 1]) / mass;
    const cpf_real *mean = moments + 1, *product = moments + 4;
    for (int row = 0; row < 3; row++) {
        out->pose[row] = h->pivot[row] + mean[row];
        for (int column = 0; column <= row; column++)
            out->cov[3 * row + column] = out->cov[3 * column + row] =
                *product++ - mean[row] * mean[column];
        out->cov[4 * row] = cpf_max(out->cov[4 * row], 0);
    }
    out->pose[2] = cpf_wrap(out->pose[2]);
    out->mass = cpf_min(mass, 1);
}

/* KLD sampling (Fox, 2003) draws until the count reaches a bound that grows with the bins filled.
 * Systematic resampling needs the count first, so this finds where that drawing would stop: of n
 * particles, a bin of mass m gets one with probability min(1, n m). */
static inline int32_t cpf_kld_count(const cpf_histogram *h) {
    const cpf_lidar *lidar = h->cloud->lidar;
    int32_t n = lidar->options->min_particles, most = lidar->options->max_particles;
    for (int round = 0; round < 16 && n < most; round++) {
        cpf_real filled = 0;
        for (int32_t j = 0; j < lidar->state->n_bins; j++)
            filled += cpf_min(1, (cpf_real)n * h->bin_mass[h->bins[j]]);
        cpf_real freedom = cpf_floor(filled + CPF_R(0.5)) - 1;
        if (freedom < 1)
            break;
        cpf_real b = 2 / (9 * freedom), root = 1 - b + cpf_sqrt(b) * lidar->parameters->kld_z;
        cpf_real bound = freedom / (2 * lidar->parameters->kld_error) * (root * root * root);
        if (bound <= (cpf_real)n)
            break;
        n = bound < (cpf_real)most ? (int32_t)-cpf_floor(-bound) : most;
    }
    return n;
}

#endif
