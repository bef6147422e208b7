// Drives both modules with the vectors of a bootstrap filter, in the folder where it is run. It
// checks what they give, and logs it for `cpf compare`.
module testbench;
    parameter N = 256, STEPS = 100;
    parameter NORMALS = 1;  // that the transition draws for a particle
    localparam WORDS = (N + 15) / 16 * 16 * NORMALS, BLOCK_WORDS = 256 * NORMALS, ROWS = STEPS + 1;

    reg [31:0] transition_key[0:4*ROWS-1], normal_words[0:WORDS*ROWS-1];
    reg [31:0] resampling_key[0:4*ROWS-1], ancestors[0:N*ROWS-1];
    reg [63:0] integer_weights[0:N*ROWS-1];

    reg clk = 0, reset = 1, start = 0, lane_set, next = 0, weight_valid = 0;
    reg [127:0] key;
    reg [27:0] block;
    reg [48:0] weight;
    wire valid, ancestor_valid;
    wire [31:0] word;
    wire [$clog2(N)-1:0] ancestor;

    cpf_random generator (clk, reset, start, key, block, lane_set, next, valid, word);
    cpf_systematic #(N) resampler (clk, reset, weight_valid, weight, word, , ancestor_valid, ancestor);

    always #1 clk = !clk;

    integer step, i, log, errors = 0;

    task seed(input [27:0] which_block, input which_lanes);
        begin
            {block, lane_set, start, next} = {which_block, which_lanes, 2'b10};
            @(negedge clk) start = 0;
            while (!valid) @(negedge clk);
        end
    endtask

    task check(input [8*24-1:0] stage, input [31:0] found, input [31:0] expected);
        begin
            $fdisplay(log, "%0d %0s %h", step, stage, found);
            errors = errors + (found !== expected);
        end
    endtask

    task resample;
        begin
            for (i = 0; i < 4; i = i + 1) key[32*i+:32] = resampling_key[4*step+i];
            seed(0, 1);
            for (i = 0; i < N; i = i + 1) begin
                {weight_valid, weight} = {1'b1, integer_weights[N*step+i][48:0]};
                @(negedge clk) weight_valid = 0;
            end
            for (i = 0; i < N; i = i + 1) begin
                while (!ancestor_valid) @(negedge clk);
                check("ancestors", ancestor, ancestors[N*step+i]);
                @(negedge clk);
            end
        end
    endtask

    task draw;
        begin
            for (i = 0; i < 4; i = i + 1) key[32*i+:32] = transition_key[4*step+i];
            for (i = 0; i < WORDS; i = i + 1) begin
                if (i % BLOCK_WORDS == 0) seed(i / BLOCK_WORDS, 0);
                check("transition_normal_words", word, normal_words[WORDS*step+i]);
                next = 1;
                @(negedge clk);
            end
        end
    endtask

    initial begin
        $readmemh("transition_key.hex", transition_key);
        $readmemh("transition_normal_words.hex", normal_words);
        $readmemh("resampling_key.hex", resampling_key);
        $readmemh("integer_weights.hex", integer_weights);
        $readmemh("ancestors.hex", ancestors);
        log = $fopen("verilog.log");
        @(negedge clk) @(negedge clk) reset = 0;
        for (step = 1; step <= STEPS; step = step + 1) begin
            if (step > 1) resample;  // the initial cloud has equal weights
            draw;
        end
        $fclose(log);
        if (errors) $fatal(1, "FAILED: %0d values differ", errors);
        $display("passed: %0d steps", STEPS);
        $finish;
    end

    initial #(2 * ROWS * (4 * N + 2 * WORDS + 1000)) $fatal(1, "FAILED: no end; are N and STEPS right?");
endmodule
